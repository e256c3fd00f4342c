"""Around the weekly run: the gate, monitoring, the webhook, SQL publishing, data versions."""
