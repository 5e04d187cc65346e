"""The least number of individuals, where several holders may share the ones that they lack."""
