# An origin and two edges on one machine. See docs/deployment.md.

x-node: &node
  image: reeltree
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  stop_grace_period: 30s
  secrets: [cluster-key]

services:
  origin:
    <<: *node
    build: { context: .., dockerfile: deploy/Dockerfile }
    command:
      - origin
      - --name=origin
      - --data=/var/lib/reeltree/data
      - --gossip=:7946
      - --cluster-key-file=/run/secrets/cluster-key
      - --rtmp=:1935
      - --publish-key-file=/run/secrets/publish-key
      - --admin=:9090
      - --admin-password-file=/run/secrets/admin-password
    secrets: [cluster-key, publish-key, admin-password]
    ports: ["1935:1935", "127.0.0.1:9090:9090"]
    volumes: ["recordings:/var/lib/reeltree"]

  edge-1:
    <<: *node
    depends_on: [origin]
    command:
      - edge
      - --name=edge-1
      - --cache=/var/cache/reeltree
      - --join=origin
      - --cluster-key-file=/run/secrets/cluster-key
      - --public-url=http://${PUBLIC_HOST:-localhost}:8081
      - --p2p
    ports: ["8081:8080"]
    volumes: ["cache-1:/var/cache/reeltree"]

  edge-2:
    <<: *node
    depends_on: [origin]
    command:
      - edge
      - --name=edge-2
      - --cache=/var/cache/reeltree
      - --join=origin
      - --cluster-key-file=/run/secrets/cluster-key
      - --public-url=http://${PUBLIC_HOST:-localhost}:8082
      - --p2p
    ports: ["8082:8080"]
    volumes: ["cache-2:/var/cache/reeltree"]

volumes:
  recordings:
  cache-1:
  cache-2:

secrets:
  cluster-key: { file: secrets/cluster-key }
  publish-key: { file: secrets/publish-key }
  admin-password: { file: secrets/admin-password }
