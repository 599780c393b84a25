# Viewers reach each edge at its machine's address, so that DNS and the player can choose among them.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: edge
spec:
  strategy:
    rollingUpdate: { maxUnavailable: 1, maxSurge: 0 } # a machine has the port for only one
  selector:
    matchLabels: { app.kubernetes.io/component: edge }
  template:
    metadata:
      labels: { app.kubernetes.io/name: reeltree, app.kubernetes.io/component: edge }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: { type: RuntimeDefault }
      terminationGracePeriodSeconds: 40
      containers:
        - name: edge
          image: reeltree
          args:
            - edge
            - --name=$(POD)
            - --join=gossip
            - --cluster-key-file=/run/secrets/reeltree/cluster-key
            - --admin=:9090
            - --admin-password-file=/run/secrets/reeltree/admin-password
            - --log-format=json
            - --cache=/var/cache/reeltree
            - --cache-size=8GB
            - --public-url=http://$(MACHINE):8080
            - --capacity=2500
            - --drain=20s
            - --p2p
          env:
            - { name: POD, valueFrom: { fieldRef: { fieldPath: metadata.name } } }
            - { name: MACHINE, valueFrom: { fieldRef: { fieldPath: status.hostIP } } }
          ports:
            - { name: http, containerPort: 8080, hostPort: 8080 }
            - { name: admin, containerPort: 9090 }
          readinessProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 2
          resources:
            requests: { cpu: 500m, memory: 512Mi, ephemeral-storage: 10Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: cache, mountPath: /var/cache/reeltree }
            - { name: secrets, mountPath: /run/secrets/reeltree, readOnly: true }
      volumes:
        - { name: cache, emptyDir: { sizeLimit: 10Gi } }
        - { name: secrets, secret: { secretName: reeltree } }
---
# An edge runs out of bandwidth before processor time, so the target is low. Raise minReplicas before an event.
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: edge
spec:
  scaleTargetRef: { apiVersion: apps/v1, kind: Deployment, name: edge }
  minReplicas: 2
  maxReplicas: 20
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: { type: Utilization, averageUtilization: 25 }
  behavior:
    scaleDown: { stabilizationWindowSeconds: 600 }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: edge
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app.kubernetes.io/component: edge }
---
apiVersion: v1
kind: Service
metadata:
  name: edge
spec:
  selector: { app.kubernetes.io/component: edge }
  ports:
    - { name: http, port: 8080, targetPort: http }
