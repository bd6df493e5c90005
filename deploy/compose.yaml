# Never built or run: see docs/operations.md. Linux only.
# Both containers use the host's network, because LSL finds streams by UDP and then connects to
# ports of the amplifier's choosing. Both listen on loopback.
services:
  ictalert:
    build: {context: .., dockerfile: deploy/Dockerfile}
    command: [run, --config, /etc/ictalert/ictalert.toml]
    network_mode: host
    restart: unless-stopped
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    tmpfs: [/tmp]
    volumes:
      - ./ictalert.toml:/etc/ictalert/ictalert.toml:ro
      - data:/var/lib/ictalert
      - kernels:/var/cache/ictalert
    healthcheck:
      # With security.http_token_file, this request needs the token too.
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8750/healthz')"]
      interval: 10s
      timeout: 5s
      start_period: 5m

  prometheus:
    image: prom/prometheus:latest
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --web.listen-address=127.0.0.1:9090
    network_mode: host
    restart: unless-stopped
    cap_drop: [ALL]
    volumes:
      - ./prometheus:/etc/prometheus:ro
      - metrics:/prometheus

volumes:
  data:
  kernels:
  metrics:
