scrape_configs:
  - job_name: splitwood
    scrape_interval: 2s
    authorization:
      credentials_file: token
    static_configs:
      - targets: [controller:8080]
