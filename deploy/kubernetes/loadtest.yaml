# Four testers of 1,000 viewers each. The Job fails if any of them does, and each prints its report.
apiVersion: batch/v1
kind: Job
metadata:
  name: loadtest
spec:
  parallelism: 4
  completions: 4
  backoffLimit: 0
  activeDeadlineSeconds: 900
  template:
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: loadtest
          image: reeltree
          args:
            - loadtest
            - http://edge:8080/hls/stream.m3u8
            - --viewers=1000
            - --for=5m
          resources:
            requests: { cpu: "1", memory: 256Mi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
