"""What a run keeps, and where: probes, streamed output, checkpoints, and taking a run up again."""
