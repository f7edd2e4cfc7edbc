"""Many runs, and tests of methods and records: sweeps, studies, check and verify."""
