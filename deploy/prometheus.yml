# The paths are those of docker-compose.yml.
global:
  evaluation_interval: 10s

rule_files: [alerts.yml]

scrape_configs:
  # One job for each network. List its standbys as targets too.
  - job_name: splitwood
    scrape_interval: 2s
    authorization:
      credentials_file: /srv/data/token
    static_configs:
      - targets: [controller:8080]
