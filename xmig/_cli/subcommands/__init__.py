"""The commands. Each reads its files, calls one public function and hands on the result."""
