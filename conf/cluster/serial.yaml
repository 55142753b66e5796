# No cluster: everything runs in this process
kind: serial
workers: 1
