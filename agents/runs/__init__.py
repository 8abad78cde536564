"""What every learner's run shares: its loop, record, checkpoint, log and directory."""
