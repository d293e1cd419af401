version: 1
extends: tofino
coding: { multiply: both, tableBytes: 4, bitmatrixBytes: 4, maxSenders: 3 }
workload: { tasks: 2 }
