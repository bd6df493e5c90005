# This image has never been built or run: see docs/operations.md.
# From the repository's root: docker build -f deploy/Dockerfile -t ictalert .
FROM python:3.11-slim-bookworm AS build
COPY . /source
RUN python -m venv /opt/ictalert \
    && /opt/ictalert/bin/pip install --no-cache-dir --constraint /source/constraints.txt /source

FROM python:3.11-slim-bookworm
COPY --from=build /opt/ictalert /opt/ictalert
RUN useradd --system --uid 10001 --no-create-home ictalert \
    && install -d -o ictalert -m 700 /var/lib/ictalert /var/cache/ictalert
ENV PATH=/opt/ictalert/bin:$PATH \
    ICTALERT_DATA_DIR=/var/lib/ictalert \
    NUMBA_CACHE_DIR=/var/cache/ictalert
USER 10001
VOLUME ["/var/lib/ictalert", "/var/cache/ictalert"]
ENTRYPOINT ["ictalert"]
CMD ["run"]
