# See docs/deployment.md. The load test is applied by itself.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: reeltree
resources: [gossip.yaml, origin.yaml, edge.yaml, dnslb.yaml]
images:
  - name: reeltree
    newName: reeltree # the image that you have built and pushed
