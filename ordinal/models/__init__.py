"""Users' models: samplers, their streams, and what they return."""
