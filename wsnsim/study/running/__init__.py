"""Gets runs done and keeps them safe: jobs, workers, checkpoints and memory."""
