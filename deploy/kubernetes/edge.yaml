# Viewers reach each edge at its machine's address, so that DNS and the player can choose among them. A machine has the
# port for only one, so there is one on each. To keep them to some machines, add a nodeSelector.
apiVersion: apps/v1
kind: DaemonSet
metadata:
  name: edge
spec:
  updateStrategy:
    rollingUpdate: { maxUnavailable: 1, maxSurge: 0 }
  minReadySeconds: 10 # for DNS and players to take up one new edge before the next goes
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
            - --cache-size=6GB # this and the clips must fit the volume, or the pod is evicted
            - --clip-space=4GB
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
apiVersion: v1
kind: Service
metadata:
  name: edge
spec:
  selector: { app.kubernetes.io/component: edge }
  ports:
    - { name: http, port: 8080, targetPort: http }
