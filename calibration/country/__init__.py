"""A country file: from national accounts, emissions and an estimate to the benchmark that policies are run on."""
