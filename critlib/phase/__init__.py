"""The questions: critical points, stability and phase boundaries."""
