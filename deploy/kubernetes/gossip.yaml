# The name that new members join by. It lists those that are not ready too, or none could become so.
apiVersion: v1
kind: Service
metadata:
  name: gossip
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: { app.kubernetes.io/name: reeltree }
  ports:
    - { name: gossip-tcp, port: 7946, protocol: TCP }
    - { name: gossip-udp, port: 7946, protocol: UDP }
