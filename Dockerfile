# "splitwood" solves and controls, "etcd" adds that server, and "mininet" adds the emulated network.

# Any Debian image with Python 3.11 or later, as `python`, and its venv module.
ARG BASE=python:3.11-slim-bookworm

FROM ${BASE} AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY solver solver
COPY controller controller
COPY mininet_scenarios mininet_scenarios
RUN python -m venv /opt/splitwood \
    && /opt/splitwood/bin/pip install --no-cache-dir --constraint constraints.txt ".[cluster,etcd]"

FROM ${BASE} AS splitwood
RUN apt-get update \
    && apt-get install --yes --no-install-recommends curl \
    && rm -rf /var/lib/apt/lists/* \
    && install --directory --owner=nobody /data
COPY --from=build /opt/splitwood /opt/splitwood
ENV PATH=/opt/splitwood/bin:$PATH HOME=/tmp PYTHONUNBUFFERED=1
WORKDIR /data
# Prometheus' image runs as this user too, so it can read the token.
USER nobody
EXPOSE 6653 8080
CMD ["splitwood", "--help"]

FROM splitwood AS etcd
USER root
RUN apt-get update \
    && apt-get install --yes --no-install-recommends etcd-server \
    && rm -rf /var/lib/apt/lists/*
USER nobody

FROM splitwood AS mininet
USER root
RUN apt-get update \
    && apt-get install --yes --no-install-recommends \
        mininet openvswitch-switch iproute2 net-tools ethtool iperf3 iputils-ping \
    && rm -rf /var/lib/apt/lists/*
