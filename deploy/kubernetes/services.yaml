# The page and the API.
apiVersion: v1
kind: Service
metadata:
  name: betaflow
spec:
  selector:
    app.kubernetes.io/name: betaflow
  ports:
    - {name: http, port: 8470, targetPort: http}
---
# Every pod's own address, for Prometheus. One that is not ready has the most to tell.
apiVersion: v1
kind: Service
metadata:
  name: betaflow-pods
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: betaflow
  ports:
    - {name: http, port: 8470, targetPort: http}
