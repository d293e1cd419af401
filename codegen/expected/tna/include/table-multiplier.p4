// Multiplies symbol by symbol: c * x = exp(log c + log x).
//
// A pass can apply a table only once, so every symbol has its own log and exp table, which the controller fills. The
// exp table covers twice the field's order, so the sum of two logarithms needs no modulo.
//
// A logarithm is stored in the top bits of its variable, with one bit spare for the carry. The logarithm of zero is all
// ones, so any sum with it saturates and selects the last exp entry, which holds zero.
//
// The symbols share a few `power` variables in turn, so that each stage holds some log tables and some exp tables.

control TableMultiplier(inout chunk_h chunk, in metadata_t meta) {
    power_t power_0;
    power_t power_1;

    action add_log_0(power_t logarithm) {
        power_0 = logarithm |+| meta.logarithm_0;
    }

    @stage(5)
    table log_0 {
        key = { chunk.word_0[31:24]: exact @name("symbol"); }
        actions = { add_log_0; }
        const default_action = add_log_0(LOG_OF_ZERO);
        size = LOG_SIZE;
    }

    action set_product_0(symbol_t product) {
        chunk.word_0[31:24] = product;
    }

    @stage(6)
    table exp_0 {
        key = { power_0[15:7]: ternary @name("power"); }
        actions = { set_product_0; }
        const default_action = set_product_0(0);
        size = EXP_SIZE;
    }

    action add_log_1(power_t logarithm) {
        power_1 = logarithm |+| meta.logarithm_0;
    }

    @stage(6)
    table log_1 {
        key = { chunk.word_0[23:16]: exact @name("symbol"); }
        actions = { add_log_1; }
        const default_action = add_log_1(LOG_OF_ZERO);
        size = LOG_SIZE;
    }

    action set_product_1(symbol_t product) {
        chunk.word_0[23:16] = product;
    }

    @stage(7)
    table exp_1 {
        key = { power_1[15:7]: ternary @name("power"); }
        actions = { set_product_1; }
        const default_action = set_product_1(0);
        size = EXP_SIZE;
    }

    action add_log_2(power_t logarithm) {
        power_0 = logarithm |+| meta.logarithm_0;
    }

    @stage(7)
    table log_2 {
        key = { chunk.word_0[15:8]: exact @name("symbol"); }
        actions = { add_log_2; }
        const default_action = add_log_2(LOG_OF_ZERO);
        size = LOG_SIZE;
    }

    action set_product_2(symbol_t product) {
        chunk.word_0[15:8] = product;
    }

    @stage(8)
    table exp_2 {
        key = { power_0[15:7]: ternary @name("power"); }
        actions = { set_product_2; }
        const default_action = set_product_2(0);
        size = EXP_SIZE;
    }

    action add_log_3(power_t logarithm) {
        power_1 = logarithm |+| meta.logarithm_0;
    }

    @stage(8)
    table log_3 {
        key = { chunk.word_0[7:0]: exact @name("symbol"); }
        actions = { add_log_3; }
        const default_action = add_log_3(LOG_OF_ZERO);
        size = LOG_SIZE;
    }

    action set_product_3(symbol_t product) {
        chunk.word_0[7:0] = product;
    }

    @stage(9)
    table exp_3 {
        key = { power_1[15:7]: ternary @name("power"); }
        actions = { set_product_3; }
        const default_action = set_product_3(0);
        size = EXP_SIZE;
    }

    apply {
        log_0.apply();
        log_1.apply();
        exp_0.apply();
        log_2.apply();
        exp_1.apply();
        log_3.apply();
        exp_2.apply();
        exp_3.apply();
    }
}
