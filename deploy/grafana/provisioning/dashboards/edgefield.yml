apiVersion: 1
providers:
  - name: edgefield
    type: file
    options:
      path: /etc/grafana/dashboards
