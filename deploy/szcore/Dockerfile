# ictalert for the SzCORE benchmark. This image has never been built or run: see docs/scoring.md.
# From the repository's root: docker build -f deploy/szcore/Dockerfile -t ictalert-szcore .
FROM python:3.11-slim-bookworm
COPY . /source
RUN pip install --no-cache-dir --constraint /source/constraints.txt /source \
    && useradd --system --uid 10001 --no-create-home ictalert \
    && install -d -o ictalert /var/cache/ictalert
ENV NUMBA_CACHE_DIR=/var/cache/ictalert INPUT="" OUTPUT=""
USER 10001
# Each recording gets a new container, which would otherwise compile the kernels again.
RUN python -c "from service.detection.compiling import warm_up; warm_up()"
VOLUME ["/data", "/output"]
CMD ["sh", "-c", "exec python -m ictalert szcore \"/data/$INPUT\" \"/output/$OUTPUT\""]
