# From the top of the checkout: docker build -f deploy/Dockerfile -t volstream .
FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/volstream \
    && /opt/volstream/bin/pip install --no-cache-dir -c constraints.txt '.[cluster,notify]'

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --user-group --no-create-home --shell /usr/sbin/nologin volstream \
    && install -d -o volstream -g volstream /var/lib/volstream /var/cache/volstream
COPY --from=build /opt/volstream /opt/volstream
ENV PATH=/opt/volstream/bin:$PATH \
    NUMBA_CACHE_DIR=/var/cache/volstream/numba \
    XDG_CACHE_HOME=/var/cache/volstream \
    VOLSTREAM_STATE_DIR=/var/lib/volstream \
    VOLSTREAM_HTTP_ADDRESS=0.0.0.0:8470
USER 10001:10001
VOLUME ["/var/lib/volstream", "/var/cache/volstream"]
EXPOSE 1883 8470 8471
HEALTHCHECK --start-period=2m --timeout=10s \
    CMD ["python", "-c", "from http.client import HTTPConnection as To; c = To('127.0.0.1', 8470); c.request('GET', '/healthz'); assert c.getresponse().status == 200"]
ENTRYPOINT ["volstream"]
# Open to the network, the embedded broker asks for VOLSTREAM_BROKER_USERNAME and a password.
CMD ["run", "--set", "embedded.host=0.0.0.0"]
