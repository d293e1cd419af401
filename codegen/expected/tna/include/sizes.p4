// Sizes and constants, from the sizing plan.

const bit<32> PASSES = 2;
const bit<32> TASKS = 2;
// Each of the 7816 slots has one cell per pass.
const bit<32> CELLS = 15632;
const bit<32> SLOTS = 7816;
const bit<32> CHUNK_BYTES = 8;
const bit<32> LOG_SIZE = 256;
const bit<32> EXP_SIZE = 512;
// A logarithm, or the sum of two.
typedef bit<16> power_t;
const power_t LOG_OF_ZERO = 0xffff;

const bit<32> FORWARDING_SIZE = 1024;
const bit<32> SERVICE_ADDRESS_SIZE = 1;
const bit<32> EPOCHS_SIZE = 1;
const bit<32> TASKS_SIZE = 3;
const bit<32> SENDERS_SIZE = 8;
const bit<32> RECEIVERS_SIZE = 3;
const bit<32> DESTINATIONS_SIZE = 10;

const bit<16> FLOOD_GROUP = 1;
const bit<16> SERVICE_PORT = 20037;
const bit<8> WIRE_VERSION = 1;
const bit<8> KIND_DATA = 1;
const bit<8> KIND_RESULT = 2;
const bit<8> KIND_ACK = 3;

const bit<16> IPV4_BYTES = 20;
const bit<16> UDP_BYTES = 8;
// The UDP payload lengths of a data packet and of an ACK.
const bit<16> DATA_BYTES = 36;
const bit<16> ACK_BYTES = 32;

typedef bit<8> symbol_t;
typedef bit<48> epoch_t;

// An event says how a pass through the pipeline ended. It is an index into the `events` counter.
typedef bit<8> event_t;
const bit<32> EVENTS = 16;
const event_t EVENT_FORWARDED = 0; // an ordinary frame was forwarded
const event_t EVENT_UNROUTABLE = 1; // an ordinary frame had no forwarding entry
const event_t EVENT_ARP_REPLY = 2; // an ARP request for the service address was answered
const event_t EVENT_MALFORMED = 3; // a packet for the switch was not in the wire format
const event_t EVENT_BAD_CHECKSUM = 4; // a packet for the switch had a wrong IPv4 or UDP checksum
const event_t EVENT_UNAUTHORISED = 5; // the packet matched no sender or receiver of a running task on its ingress port
const event_t EVENT_OUT_OF_BOUNDS = 6; // the packet's slot lies outside its task's ring
const event_t EVENT_STALE = 7; // the slot has been reused for a later packet or task
const event_t EVENT_ABSORBED = 8; // the packet was added to a sum that still lacks other senders
const event_t EVENT_DUPLICATE = 9; // the sender's packet had been added before, and the sum still lacks other senders
const event_t EVENT_RECIRCULATED = 10; // the packet was recirculated for its next pass
const event_t EVENT_RESULT = 11; // a finished sum was sent to the receiver
const event_t EVENT_ACK = 12; // an ACK was multicast to the senders
const event_t EVENT_READ_OUT = 14; // the packet was recirculated to read the next part of a finished sum
const event_t EVENT_REPARSED = 15; // a data packet that was to be forwarded, or moved to another pipe, was resubmitted to restore its payload
