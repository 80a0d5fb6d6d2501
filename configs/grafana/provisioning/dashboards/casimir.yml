# Copy to /etc/grafana/provisioning/dashboards/. The path is where the Debian
# package puts the dashboard; change it if you keep casimir.json elsewhere.
apiVersion: 1
providers:
  - name: casimir
    type: file
    options:
      path: /usr/share/casimir/grafana/dashboards
