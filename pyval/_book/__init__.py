"""Books: schema, readers, pricing, jobs and results."""
