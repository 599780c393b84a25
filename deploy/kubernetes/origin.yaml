apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: origin
spec:
  serviceName: gossip
  replicas: 1
  selector:
    matchLabels: { app.kubernetes.io/component: origin }
  template:
    metadata:
      labels: { app.kubernetes.io/name: reeltree, app.kubernetes.io/component: origin }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: origin
          image: reeltree
          args:
            - origin
            - --name=$(POD)
            - --join=gossip
            - --cluster-key-file=/run/secrets/reeltree/cluster-key
            - --admin=:9090
            - --admin-password-file=/run/secrets/reeltree/admin-password
            - --log-format=json
            - --data=/var/lib/reeltree/data
            - --rtmp=:1935
            - --publish-key-file=/run/secrets/reeltree/publish-key
          env:
            - { name: POD, valueFrom: { fieldRef: { fieldPath: metadata.name } } }
          ports:
            - { name: http, containerPort: 8080 }
            - { name: rtmp, containerPort: 1935 }
            - { name: admin, containerPort: 9090 }
          readinessProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 2
          resources:
            requests: { cpu: "1", memory: 1Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: recordings, mountPath: /var/lib/reeltree }
            - { name: secrets, mountPath: /run/secrets/reeltree, readOnly: true }
      volumes:
        - { name: secrets, secret: { secretName: reeltree } }
  volumeClaimTemplates:
    - metadata:
        name: recordings
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: { storage: 200Gi }
---
apiVersion: v1
kind: Service
metadata:
  name: publish
spec:
  type: LoadBalancer
  selector: { app.kubernetes.io/component: origin }
  ports:
    - { name: rtmp, port: 1935, targetPort: rtmp }
