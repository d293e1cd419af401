# A small budget on BMv2, to try the sizer out: lower a figure, and see which limit binds.
version: 1
extends: bmv2
budget: { stages: 4, sramPerStage: 500KB }
coding: { maxSenders: 6 }
workload: { tasks: 8, rate: 100Mbit/s, rtt: 4ms }
