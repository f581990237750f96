# A Kubernetes cluster with the Dask operator:  flarepile run paper --cluster kubernetes.yaml
# Add --dry-run to read the manifest first, with the command that builds the image.
# It needs the extra `kubernetes`, and a kubeconfig with the rights in kubernetes-role.yaml.
# `flarepile doctor --cluster kubernetes.yaml` tries it all with one tiny member.
kind: kubernetes

# Built from deploy/Dockerfile, and pushed to where the nodes can pull it.
image: registry.example.org/flarepile:0.3.0
# The secret that opens a private registry.
image_pull_secret: null
# Always, IfNotPresent or Never. null: a node pulls only a tag that it lacks, or `latest`.
# So choose Always if you build the image again under the same tag.
image_pull_policy: null

# null: the kubeconfig's, or the pod's own if the run is in one.
# Any pod that can reach the scheduler can run code on it: see kubernetes-network-policy.yaml.
namespace: null

# Worker pods, of one core each, and the memory of each pod.
workers: 4
memory: 1 GiB
scheduler_memory: 2 GiB
# Whether each pod is limited to its one core, as a quota or a LimitRange may demand.
cpu_limit: true

# Environment variables of every pod, and the labels of the nodes to run on, such as {pool: compute}.
environment: {}
node_selector: {}

# How long the scheduler's pod may take to start, pulling the image included.
start_timeout: 10 minutes

# The run deletes its pods when it ends. If it is killed, the next run from this machine does.
# So does the operator, once they have been idle for this long.
idle_timeout: 10 minutes

# How long to try to reach the scheduler again, if the connection is lost. The pods are kept for at least as long.
reconnect_timeout: 10 minutes
