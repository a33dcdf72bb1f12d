import pytest

from splitwood.errors import InputError
from splitwood.formats.networks.speed_labels import read_label
from splitwood.formats.text.numbers import Numbers


@pytest.mark.parametrize(
    "text",
    [
        "10G",
        "10 Gbps",
        "10 GBPS",
        "10GbE",
        "1e10",
        "1E+10",
        "0,01 Tbit/s",
        "10 000 Mb/s",
        "1.25 GB/s",
        "10,000,000,000",
    ],
)
def test_ten_gigabits(text):
    assert Numbers().rate(text, "a rate").value == 1e10


@pytest.mark.parametrize("text", ["", "G", "10 ms", "1.2.3", "1e999", "nan", "10 Gbps or so", "1,2,3"])
def test_what_is_no_rate(text):
    with pytest.raises(InputError):
        Numbers().rate(text, "a rate")


@pytest.mark.parametrize(
    ("label", "speed"),
    [
        ("OC-192c", 9953.28e6),
        ("OC3 and below/STM1", 155.52e6),
        ("2 x STM-4", 2 * 622.08e6),
        ("T1", 1.544e6),
        ("DS-3", 44.736e6),
        ("<10 Gbps", 1e10),
        ("2,5 Gbit/s", 2.5e9),
        ("1,000 Mbps", 1e9),
        ("56 kbps", 56e3),
        ("Gigabit Ethernet", 1e9),
        ("10 Gigabit Ethernet", 1e10),
        ("STM-16x3", 3 * 2488.32e6),
        ("10Gbps x 3", 3e10),
        ("3*10GE", 3e10),
        ("2xE1", 4.096e6),
        ("dual 100G", 2e11),
        ("2x10G + 1GE", 2.1e10),
        ("10G (x2)", 2e10),
        ("20G (2x10G)", 2e10),
        ("OC-48 (2.5 Gbps)", 2488.32e6),
        ("34 Mbps to 155 Mbps", 155e6),
        ("10GBASE-LR, 80 km", 1e10),
        ("1000BASE-T", 1e9),
        ("n x 10G", None),
        ("2x(10G+1G)", None),
        ("10G/1G", None),
        ("4 10G", None),
        ("half STM-1", None),
        ("OC-5", None),
        ("e1", None),
        ("Completion 2007-2008", None),
        ("Leased Wavelength/Managed Service", None),
        ("120 km of dark fibre", None),
    ],
)
def test_speeds_in_labels(label, speed):
    assert (read_label(label) or [None])[0] == pytest.approx(speed)
