"""What the flows run on: the local server, the cluster, retries and recovery."""
