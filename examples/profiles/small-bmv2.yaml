# A small budget on BMv2. Change a figure, and see what limits the payload.
version: 1
extends: bmv2
budget: { stages: 8, sramPerStage: 500KB }
coding: { multiply: bitmatrix, maxSenders: 6 }
workload: { tasks: 8, rate: 100Mbit/s, rtt: 4ms }
