# Set the image and the settings, then: kubectl apply -f cad.yaml
apiVersion: v1
kind: ConfigMap
metadata:
  name: cad
data:
  CAD_PROFILE: web
  CAD_BROKERS: kafka:9092
  CAD_INPUT_TOPIC: access-log
  CAD_GROUP: cad-web
  # Where the links in messages lead.
  CAD_DASHBOARD_URL: http://127.0.0.1:9464/
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: cad
spec:
  replicas: 2
  selector:
    matchLabels: {app.kubernetes.io/name: cad}
  template:
    metadata:
      labels: {app.kubernetes.io/name: cad}
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9464"
    spec:
      automountServiceAccountToken: false
      # Kubernetes would give each service whose name begins with "cad" variables that look like settings.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: cad
          image: registry.example/cad:0.1.0
          args: [run]
          env:
            - name: CAD_MEMORY
              valueFrom: {resourceFieldRef: {resource: requests.memory}}
          envFrom:
            - configMapRef: {name: cad}
            # CAD_HTTP_TOKEN turns the dashboard on, and CAD_KAFKA holds the credentials for Kafka.
            - secretRef: {name: cad, optional: true}
          ports:
            - {name: http, containerPort: 9464}
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 20
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            # The request is the budget. The limit is half as much again, for what the allocator has yet to return.
            requests: {cpu: 500m, memory: 1Gi}
            limits: {memory: 1536Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: cad-notify
spec:
  # A second would only stand by.
  replicas: 1
  selector:
    matchLabels: {app.kubernetes.io/name: cad-notify}
  template:
    metadata:
      labels: {app.kubernetes.io/name: cad-notify}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: cad-notify
          image: registry.example/cad:0.1.0
          args: [notify]
          envFrom:
            - configMapRef: {name: cad}
            - secretRef: {name: cad, optional: true}
            # It holds CAD_SLACK, CAD_PAGERDUTY, CAD_ALERTMANAGER or CAD_WEBHOOK. The pod waits until it exists.
            - secretRef: {name: cad-notify}
          env:
            - {name: CAD_GROUP, value: cad-web.notify}
          resources:
            requests: {cpu: 10m, memory: 64Mi}
            limits: {memory: 256Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
---
apiVersion: v1
kind: Service
metadata:
  name: cad
  labels: {app.kubernetes.io/name: cad}
spec:
  selector: {app.kubernetes.io/name: cad}
  # The dashboard is wanted most when no instance is ready.
  publishNotReadyAddresses: true
  ports:
    - {name: http, port: 9464, targetPort: http}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: cad-guard
spec:
  replicas: 2
  selector:
    matchLabels: {app.kubernetes.io/name: cad-guard}
  template:
    metadata:
      labels: {app.kubernetes.io/name: cad-guard}
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9466"
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: cad-guard
          image: registry.example/cad:0.1.0
          args: [guard]
          envFrom:
            - configMapRef: {name: cad}
            # CAD_API_KEY turns the lists on, and makes both replicas let the same clients through.
            - secretRef: {name: cad, optional: true}
          env:
            - {name: CAD_LISTEN, value: "0.0.0.0:9466"}
            # Make it `block` once you trust what it marks.
            - {name: CAD_MODE, value: watch}
            # The network of your ingress's pods, and of any load balancer before them.
            - {name: CAD_TRUSTED_PROXY, value: 10.0.0.0/8}
          ports:
            - {name: http, containerPort: 9466}
          livenessProbe:
            httpGet: {path: /healthz, port: http}
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
          resources:
            # Room for a million addresses.
            requests: {cpu: 100m, memory: 128Mi}
            limits: {memory: 512Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
---
apiVersion: v1
kind: Service
metadata:
  name: cad-guard
  labels: {app.kubernetes.io/name: cad-guard}
spec:
  selector: {app.kubernetes.io/name: cad-guard}
  # A bouncer must keep to one guard.
  sessionAffinity: ClientIP
  ports:
    - {name: http, port: 9466, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: cad
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: cad}
