"""One server with any service law: exact moments, and distributions by inverting their transforms."""
