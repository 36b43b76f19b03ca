"""What a run writes: tables, frames, the summary and checkpoints."""
