"""MLflow: the runs, the registered model and its champion."""
