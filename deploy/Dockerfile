# The image of the scheduler, the workers and a client that runs as a Job. Build it at the top of flarepile's source.
# They must have the client's versions: `flarepile run quick --cluster kubernetes.yaml --dry-run` prints the
# `docker build` command that sets PYTHON and PINS to them.
ARG PYTHON=3.11

FROM python:${PYTHON}-slim AS build
ARG PINS=""
COPY . /source
# Add any package of your own lattices or methods to this line.
RUN python -m venv /opt/flarepile && /opt/flarepile/bin/pip install --no-cache-dir "/source[kubernetes]" ${PINS}

FROM python:${PYTHON}-slim
COPY --from=build /opt/flarepile /opt/flarepile
RUN useradd --uid 10001 --no-create-home --home-dir /tmp flarepile
USER 10001
# Only /tmp needs to be writable: each worker compiles the kernels into it.
ENV PATH=/opt/flarepile/bin:$PATH HOME=/tmp
WORKDIR /tmp
# No entry point: the operator passes `dask scheduler` or `dask worker` as the whole command.
CMD ["flarepile", "--help"]
