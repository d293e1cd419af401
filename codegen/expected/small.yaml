# A small program that uses both multipliers and recirculation. Its output is checked in, so that a review shows what a change does to the P4.
version: 1
coding: { symbolBits: 8, multiply: both, maxSenders: 4, tableBytes: 4, bitmatrixBytes: 8 }
packet: { recirculations: 1 }
workload: { tasks: 2, rate: 1Mbit/s, rtt: 1ms }
