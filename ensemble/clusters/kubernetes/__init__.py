"""Workers in Kubernetes pods."""
