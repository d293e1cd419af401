# A Tofino on which netec may use only part of each stage's SRAM, for RS(6,3) repairs.
version: 1
extends: tofino
budget: { stages: 12, sramPerStage: 768KiB }
coding: { maxSenders: 6 }
workload: { tasks: 8, rate: 1Gbit/s, rtt: 250us }
