// Digital MCA's FACCH2 encoder (RCR STD-32A 4.2.6.4 (5)), one bit a clock.
// In each bus, the bit that is sent first is the highest.
module facch2_encoder (
    input  wire         clock,
    input  wire         start,        // takes `message` and `seed`
    input  wire [81:0]  message,
    input  wire [8:0]   seed,
    output wire         done,
    output reg  [207:0] coded,
    output wire [207:0] interleaved
);
    localparam MESSAGE_BITS = 82, CRC_BITS = 17, TAIL_BITS = 5;
    localparam [16:0] CRC_POLYNOMIAL = 17'h1b1a5;

    reg [6:0]  step;
    reg [81:0] unsent;
    reg [16:0] crc;
    reg [8:0]  pn9;
    reg [5:1]  delayed;

    wire in_message = step < MESSAGE_BITS;
    wire in_tail    = step >= MESSAGE_BITS + CRC_BITS;
    wire checked    = in_message ? unsent[81] : crc[16];
    wire scrambled  = in_tail ? 1'b0 : checked ^ pn9[0];
    wire g1         = scrambled ^ delayed[1] ^ delayed[3] ^ delayed[5];
    wire g2         = scrambled ^ delayed[2] ^ delayed[3] ^ delayed[4] ^ delayed[5];

    assign done = step == MESSAGE_BITS + CRC_BITS + TAIL_BITS;

    always @(posedge clock)
        if (start) begin
            step    <= 0;
            unsent  <= message;
            crc     <= 0;
            pn9     <= seed;
            delayed <= 0;
        end else if (!done) begin
            step    <= step + 1;
            unsent  <= unsent << 1;
            // After the message the feedback is always 0, so the remainder shifts out.
            crc     <= (crc << 1) ^ (checked ^ crc[16] ? CRC_POLYNOMIAL : 17'd0);
            pn9     <= {pn9[0] ^ pn9[4], pn9[8:1]};
            delayed <= {delayed[4:1], scrambled};
            coded   <= {coded[205:0], g1, g2};
        end

    // Written as 13 rows of 8 pairs, and read by columns.
    genvar row, column;
    generate
        for (row = 0; row < 13; row = row + 1)
            for (column = 0; column < 8; column = column + 1)
                assign interleaved[207 - 2 * (13 * column + row) -: 2] =
                    coded[207 - 2 * (8 * row + column) -: 2];
    endgenerate
endmodule
