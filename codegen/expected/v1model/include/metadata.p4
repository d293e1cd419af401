// The per-packet metadata that the controls pass to one another. Every field starts as zero.

// A step says which control handles the packet next.
typedef bit<8> step_t;
const step_t STEP_DROP = 0;
const step_t STEP_FORWARD = 1;
const step_t STEP_ANSWER_ARP = 2;
const step_t STEP_VALIDATE = 3;
const step_t STEP_ADMIT = 4;
const step_t STEP_TRACK = 5;
const step_t STEP_SUM = 6;
const step_t STEP_NOTIFY = 7;
const step_t STEP_ADDRESS = 8;
const step_t STEP_RECIRCULATE = 9;
const step_t STEP_ACCESS_TABLES = 10;

// What a data packet does to the sum in its cell.
typedef bit<8> update_t;
const update_t UPDATE_NONE = 0;
const update_t UPDATE_OVERWRITE = 1;
const update_t UPDATE_ADD = 2;

// The field list of the metadata that survives recirculation.
const bit<8> BETWEEN_PASSES = 1;

struct metadata_t {
    step_t step;
    event_t event;
    bit<32> target_ip;
    bit<48> service_mac;

    @field_list(BETWEEN_PASSES) bit<32> pass;
    // The port on which the first pass arrived.
    @field_list(BETWEEN_PASSES) bit<9> origin_port;
    // Set by any pass whose cell still lacks a sender.
    @field_list(BETWEEN_PASSES) bit<1> unfinished;

    // The task's parameters, from its table entries.
    bit<32> slot_count;
    senders_t all_senders;
    bit<9> result_port;
    bit<16> ack_group;
    // In an aggregation tree, the max number of slots in use at any switch further up the path to the root.
    bit<32> used_above;

    // The sender, and its coefficient.
    senders_t sender_bit;
    bit<1> is_zero;
    symbol_t logarithm;
    symbol_t column_0;
    symbol_t column_1;
    symbol_t column_2;
    symbol_t column_3;
    symbol_t column_4;
    symbol_t column_5;
    symbol_t column_6;
    symbol_t column_7;

    stamp_t stamp;
    bit<32> cell;
    update_t update;
}
