"""MLflow runs, the champion, the promotion gate and monitoring."""
