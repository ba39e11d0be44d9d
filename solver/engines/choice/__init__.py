"""Opening the engine that suits a problem, for a stage or for least squares at a fixed rank."""
