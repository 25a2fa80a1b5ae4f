"""Link models fitted to surveys."""
