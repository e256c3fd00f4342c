"""What the flows run on: the local server, the cluster, and retries."""
