"""What algorithms share: `declaring`, `reading` and `writing`, around one run's `Job`."""
