// Runs the encoder on facch2.hex, and prints what it makes for `mcacore verify --against`:
//   mcacore vectors mca facch2 --count 20 --keys scrambler_seed,message --format hex -o facch2.hex
module testbench;
    parameter COUNT = 20;

    reg  [95:0] vectors [0:COUNT - 1];
    reg  [95:0] vector;
    wire [8:0]  seed    = vector[92:84];  // the head of the hex file lists these places
    wire [81:0] message = vector[81:0];

    reg clock = 0, start = 0;
    wire done;
    wire [207:0] coded, interleaved;
    integer n;

    facch2_encoder encoder (clock, start, message, seed, done, coded, interleaved);

    always #1 clock = !clock;

    initial begin
        $readmemh("facch2.hex", vectors);
        for (n = 0; n < COUNT; n = n + 1) begin
            @(negedge clock) {vector, start} = {vectors[n], 1'b1};
            @(negedge clock) start = 0;
            while (!done) @(negedge clock);
            $write("{\"format_version\": 1, \"system\": \"mca\", \"channel\": \"facch2\", ");
            $write("\"scrambler_seed\": %0d, \"message\": \"%b\", ", seed, message);
            $display("\"coded\": \"%b\", \"interleaved\": \"%b\"}", coded, interleaved);
        end
        $finish(0);
    end
endmodule
