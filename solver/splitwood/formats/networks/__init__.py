"""Network readers, one module a format. Each fills a `NetworkDraft`."""
