global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files:
  - rules.yml

scrape_configs:
  - job_name: ictalert
    # If the services have security.http_token_file:
    # authorization:
    #   credentials_file: /etc/prometheus/ictalert.token
    static_configs:
      # One target for each service.
      - targets: ["127.0.0.1:8750"]

# Without an Alertmanager, alerts show only on Prometheus's own page.
# alerting:
#   alertmanagers:
#     - static_configs:
#         - targets: ["127.0.0.1:9093"]
