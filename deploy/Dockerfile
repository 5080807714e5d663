# One image for every edgefield service. Build it from the top of the repository.
ARG PYTHON_IMAGE=python:3.11-slim-bookworm
FROM ${PYTHON_IMAGE}

ENV PATH=/opt/edgefield/bin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin \
    EDGEFIELD_CACHE_DIR=/home/edgefield/kernels \
    PIP_DISABLE_PIP_VERSION_CHECK=1 \
    PIP_NO_CACHE_DIR=1 \
    PYTHONUNBUFFERED=1
ENTRYPOINT ["entrypoint"]

# The dependencies have a layer of their own, so that a change to the source rebuilds in seconds.
# Their test suites, and Arrow's headers and RPC library, are left out.
WORKDIR /src
COPY pyproject.toml constraints.txt ./
RUN useradd --uid 10001 --create-home edgefield \
 && python3 -m venv /opt/edgefield \
 && python -c 'import tomllib; \
      print(*tomllib.load(open("pyproject.toml", "rb"))["project"]["dependencies"], sep="\n")' \
      > requirements.txt \
 && pip install --no-compile -c constraints.txt -r requirements.txt \
 && cd /opt/edgefield/lib/python3*/site-packages \
 && find matplotlib numba pyarrow scipy -type d -name tests -prune -exec rm -r {} + \
 && rm -rf pyarrow/include pyarrow/*_flight.so* pyarrow/_flight.* \
 && python -m compileall -qq -j 0 .

# One prediction compiles the simulator, so that no container has to.
COPY . .
RUN pip install --no-deps . \
 && install -m 755 deploy/entrypoint.sh /usr/local/bin/entrypoint \
 && edgefield predict demo --method ensemble > /dev/null \
 && chown -R edgefield /home/edgefield

USER edgefield
