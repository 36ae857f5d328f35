"""Writers: results, edge tables and recordings."""
