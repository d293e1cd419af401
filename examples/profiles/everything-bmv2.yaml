# One BMv2 program that repairs over UDP and TCP, and mirrors up to 16 writes at once.
version: 1
extends: bmv2
features: { tcpProxy: true, mirrorPipelines: 16 }
