apiVersion: apps/v1
kind: Deployment
metadata:
  name: dnslb
spec:
  replicas: 2
  selector:
    matchLabels: { app.kubernetes.io/component: dnslb }
  template:
    metadata:
      labels: { app.kubernetes.io/name: reeltree, app.kubernetes.io/component: dnslb }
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
        - name: dnslb
          image: reeltree
          args:
            - dnslb
            - --name=$(POD)
            - --join=gossip
            - --cluster-key-file=/run/secrets/reeltree/cluster-key
            - --admin=:9090
            - --admin-password-file=/run/secrets/reeltree/admin-password
            - --log-format=json
            - --listen=:5353
            - --policy=load
            - --domain=video.example.com
            - --ns=ns.example.com
          env:
            - { name: POD, valueFrom: { fieldRef: { fieldPath: metadata.name } } }
          ports:
            - { name: dns-udp, containerPort: 5353, protocol: UDP }
            - { name: dns-tcp, containerPort: 5353, protocol: TCP }
            - { name: admin, containerPort: 9090 }
          readinessProbe:
            tcpSocket: { port: dns-tcp }
          resources:
            requests: { cpu: 100m, memory: 64Mi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: secrets, mountPath: /run/secrets/reeltree, readOnly: true }
      volumes:
        - { name: secrets, secret: { secretName: reeltree } }
---
apiVersion: v1
kind: Service
metadata:
  name: dns
spec:
  type: LoadBalancer
  externalTrafficPolicy: Local # the rate limit goes by the source address
  selector: { app.kubernetes.io/component: dnslb }
  ports:
    - { name: dns-udp, port: 53, targetPort: dns-udp, protocol: UDP }
    - { name: dns-tcp, port: 53, targetPort: dns-tcp, protocol: TCP }
