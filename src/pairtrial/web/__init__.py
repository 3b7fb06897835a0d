"""The web console: server-rendered pages over `Trial`. It holds no statistics."""
