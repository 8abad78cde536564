"""What turns observations into actions: policies, open-loop gaits and QPCC, and their files."""
