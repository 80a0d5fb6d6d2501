# Copy to /etc/grafana/provisioning/datasources/, unless Grafana already knows
# your Prometheus: the dashboard works with any Prometheus data source.
apiVersion: 1
datasources:
  - name: Casimir Prometheus
    uid: casimir-prometheus
    type: prometheus
    access: proxy
    url: http://127.0.0.1:9090
    jsonData:
      timeInterval: 5s # the scrape interval, from which Grafana derives $__rate_interval
