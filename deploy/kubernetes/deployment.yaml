apiVersion: apps/v1
kind: Deployment
metadata:
  name: betaflow
spec:
  # The replicas share the lines out through Postgres; each takes over if the other goes.
  replicas: 2
  strategy:
    rollingUpdate:
      maxSurge: 1
      maxUnavailable: 0
  selector:
    matchLabels:
      app.kubernetes.io/name: betaflow
  template:
    metadata:
      labels:
        app.kubernetes.io/name: betaflow
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        seccompProfile:
          type: RuntimeDefault
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: betaflow
      containers:
        - name: betaflow
          # Build deploy/Dockerfile, push it to your registry, and name it here.
          image: registry.example/betaflow:0.1.0
          env:
            - name: BETAFLOW_CONFIG
              value: /etc/betaflow/betaflow.toml
            - name: BETAFLOW_HTTP_TOKEN_FILE
              value: /run/betaflow/http-token
            - name: BETAFLOW_LOG_FORMAT
              value: json
          ports:
            - name: http
              containerPort: 8470
          # Not /-/ready: an outage of the broker would take every pod out of the Service at once,
          # and with them the page and the posting of events.
          readinessProbe:
            httpGet: {path: /-/serving, port: http}
            periodSeconds: 5
            timeoutSeconds: 3
          # Not /-/ready: a restart does not bring a broker or a database back.
          livenessProbe:
            httpGet: {path: /-/healthy, port: http}
            timeoutSeconds: 5
            failureThreshold: 6
          # No CPU limit: a search is a short burst, and throttling it gives worse orders.
          resources:
            requests: {cpu: 500m, memory: 256Mi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - {name: settings, mountPath: /etc/betaflow, readOnly: true}
            - {name: secrets, mountPath: /run/betaflow, readOnly: true}
      volumes:
        - name: settings
          configMap:
            name: betaflow
        - name: secrets
          secret:
            secretName: betaflow
            items:
              - {key: http-token, path: http-token}
              - {key: database-password, path: database-password}
              - {key: mqtt-betaflow, path: mqtt-betaflow}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: betaflow
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: betaflow
