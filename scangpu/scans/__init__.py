"""Each kind of scan: its study (checked data, ready for the engine) and its public function."""
