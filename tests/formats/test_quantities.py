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
        ("Completion 2007-2008", None),
        ("Leased Wavelength/Managed Service", None),
        ("120 km of dark fibre", None),
    ],
)
def test_speeds_in_labels(label, speed):
    assert (read_label(label) or [None])[0] == pytest.approx(speed)
