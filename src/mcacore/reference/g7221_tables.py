"""The tables of G.722.1. The kernel is compiled from them too.

The values are the normative numbers of ITU-T Recommendation G.722.1 (05/2005).
A codeword is written in hexadecimal behind a leading 1 bit: 1a is 1010, and 4 is 00.
"""

from itertools import product

# For each of bands 1 to 13, the codewords of the steps -12 to 11.
_ENVELOPE = (
    # band 1
    "18 66 32 2a 17 16 13 12 10 11 f e d 14 2b ce 19e 33e cfe cff 19f8 19f9 19fa 19fb",
    # band 2
    "424 108 43 25 20 11 f e c b a d 13 24 85 213 84a 1096 212e 84bd 84be 84bf 10978 10979",
    # band 3
    "1a16 684 1a0 69 25 1b 17 15 14 11 10 e c f 13 16 24 35 d1 343 d0a 342f 685c 685d",
    # band 4
    "2b7c 56e 2b5 2b4 af ae 3b 2a 18 d 9 8 b f 14 19 1c 3a ac 2b6 ade 2b7d 2b7e 2b7f",
    # band 5
    "1f8e 3f1f 7e2 1f9 7f 5a 33 32 1e 18 e 9 8 a d 17 2c 3e 5b fd 3f0 fc6 7e3c 7e3d",
    # band 6
    "1cb6 e5a 397 1ce 1ca e4 3e 1e 13 d b 8 a c 12 1d 38 3f e6 1cf 72c 396f 72dc 72dd",
    # band 7
    "8456 108a8 8457 108b 423 109 43 34 1b c a 9 7 b 11 20 35 85 210 844 2114 108a9 108aa 108ab",
    # band 8
    "43f5 43f6 87f 43e 21d 86 84 30 20 11 b a 7 9 d 19 31 85 21c 21e 10fc 43f7 87e8 87e9",
    # band 9
    "37d 37c 374 1bf de 6c 30 1a f b 9 8 a e 19 31 6d dc 1bb 6ea dd6 1baf 375c 375d",
    # band 10
    "4bdc 12f6 4bc 12d 6b 4a 24 13 e c a 8 b f 1b 34 6a 12c 12e 25f 97a 4bdd 4bde 4bdf",
    # band 11
    "22ef 45c 22d 114 5a 44 2c 17 14 10 c 9 7 d 15 23 5b 115 22c 22f 8ba 1176 45dc 45dd",
    # band 12
    "1b204 3641 1b21 d91 365 6d 37 26 1a 17 12 a 7 8 c 16 27 d8 1b3 6c9 6c80 1b205 1b206 1b207",
    # band 13
    "29cf 5398 539a 5399 538 14f a6 a4 3e 1e e 8 6 9 b 15 28 3f a5 29d a72 539b 539c 539d",
)

# For each category, the codewords of all vectors in counting order; a dash where there is none.
_VECTORS = (
    # category 0
    "3 12 41 58 8e b3 109 144 16e 21a 2da 436 89a af9 13 2a 56 88 ba 116 147 210 21e 232 2d5 44b "
    "85e a78 2f 52 b4 117 16b 205 236 23f 2ef 42e 514 50f b53 10fc 5c 8a 10c 201 216 285 2bf 437 "
    "469 516 53d a2a 1136 2114 a0 b2 15e 214 2bb 2db 40d 50c 5d9 5bd 891 b51 14fd 226f 101 10e "
    "200 237 2ee 479 478 50d 53e a12 a7f 145d 21fd 422c 118 14e 233 299 43e 534 810 819 844 1422 "
    "11ac 2115 28b9 845a 15c 16c 28d 2df 50e 57d 818 8d4 af8 1023 1427 2117 46b5 8d6f 207 215 298 "
    "449 535 536 85f bb0 1762 28b8 1763 53f3 a7e5 11375 23d 23e 409 44f 5da 5db b50 1423 1420 "
    "46b4 408b 11372 11377 - 28c 2ba 44c 5bc 890 a79 1421 2346 28bd 5178 5179 a7e4 - - 44a 44e "
    "537 8d5 b52 1426 145f 21fc 8114 8115 11376 - - - 8d0 846 a2b 11a2 2044 21fe 29f8 845b 11374 "
    "11373 - - - - 8d7 847 10fd 21ff 2347 46b6 89b8 11adc 11add - - - - -",
    # category 1
    "3 12 2b 5b 9f 109 178 21f 513 536 11 20 4c 85 a1 136 166 26f 2f6 9c0 2a 2e 5f a7 13b 164 272 "
    "2ca 5e5 bc9 58 5a a4 134 167 21e 278 4f2 845 14dc a3 a0 10e 13d 271 275 4e9 9e6 9e7 29bb 10d "
    "10c 145 26e 295 423 5ef 9c1 17ba 5e47 14c 14b 17a 288 4d5 844 a6f 13a2 2f77 a6e9 273 210 26b "
    "4e1 9a8 1352 1790 5eec 5375 - 294 29a 2f3 597 bdc 1353 5e46 14dd0 - - 596 512 9d0 13a3 2f22 "
    "5eed 14dd1 - - -",
    # category 2
    "3 10 2a 8b 11c 23e 56b b 12 29 88 118 235 560 27 28 4d 99 159 44a 563 8a 57 98 11d 237 562 "
    "15a9 119 113 11e 234 46c 11b6 56a1 15b 224 23f 561 ad5 ad40 15a82 2b4 44b 8da 11b7 2b51 "
    "15a83 -",
    # category 3
    "7 18 6e 191 4e4 24 28 6f 11c 5c7 d9 102 1b4 405 1537 2fa 20c 684 151f 808b 6d9 8fb 2366 "
    "1087c 108a3 25 57 170 54e dbd 35 43 105 46f 17de d8 cf 198 47c 2a7d 329 230 46e 151e 8095 "
    "11f5 ccf 2099 108db 10a09 b9 20d 68d 1a1b 808f cb 17c 476 1a33 347a 23d 232 8fd 2e31 108a8 "
    "9dc 827 1039 4786 108bc 1a1a 1531 4780 10a06 - 328 8e9 1a1e 108c0 108a9 2fd 665 2363 8090 "
    "1013e 666 8fc 1a1d 108c2 108aa 2368 2362 1088b 108f8 1086b 10a08 108b3 8096 10a07 - 8c7 2a7e "
    "10870 108f2 cac9 8e8 2a78 8080 10890 108a4 2a7c 2319 108e9 108af - 478e 10875 10862 108f3 - "
    "108ae 1088d - - - 16 44 152 6d5 2e30 4f 55 138 657 2094 203 1a2 42a 119b 108fd 6df 68e ba2 "
    "8089 10a1a 2365 1536 478b 108fc 108a5 29 56 192 d0a 3478 45 4c 135 676 236b 150 109 208 856 "
    "47d2 4d2 475 1038 17e3 10872 2092 118d 2364 8083 10867 cd 1a0 36d 1a32 108cc bb 136 429 1a1f "
    "4788 2e2 20e 479 36a0 108f7 cad 6d8 1198 8082 1086d 2e33 209b 10a0d 10a1b - 33a 840 2090 "
    "1087d 10880 273 41e 1199 8099 10a1e 677 81a 32b3 108ad 1087e 2a7b 1747 10a0c 1013f 10866 "
    "10881 10892 10a0b 108d1 - 841 2091 108cb 1086c 10871 b8d 2360 10891 10895 108c6 1a1c 36a5 "
    "809c 108d2 - 1086e 10897 108a6 10868 - 1088c 108d8 - - - 5e 175 8db 2361 108d7 193 17f 4ef "
    "119a 108c7 81b 544 dbc 2a79 10884 1530 3479 2093 808e 108bd 108c1 108c5 4781 108d6 - 69 10b "
    "5f9 2a7a 10a1f 100 11a 4e5 17df 10a11 5d0 462 857 347b 10876 2095 17e0 347c 1088e 10896 6565 "
    "6d4e 6d4f 108bb - 190 32a bec 347d 108e5 19c 268 8fe 10a00 4782 664 545 17e1 8081 10a1c 1a30 "
    "1532 2367 10860 10861 8084 10863 10864 10865 - 477 1533 8085 10869 1086a 4d3 103a 1a31 4783 "
    "1086f 11fe 10a3 347e 10873 10874 4784 8086 10877 10878 - 10879 1087a 1087b - - 1534 8087 "
    "8088 1087f - 2096 2369 10882 10883 - 4785 10885 10886 10887 - 10888 10889 1088a - - - - - - "
    "- 13a 546 2a7f 808a 1088f 41f 842 236a 10893 10894 2097 2098 4787 10898 10899 1089a 1089b "
    "1089c 1089d 1089e 1089f 108a0 108a1 108a2 - 137 467 cce 808c 108a7 276 40f 1535 108ab 108ac "
    "17e2 11ff 808d 108b0 108b1 108b2 4789 108b4 108b5 108b6 108b7 108b8 108b9 108ba - 36e bed "
    "478a 108be 108bf 40c bee 347f 108c3 108c4 478c 2e32 478d 108c8 108c9 108ca 8091 8092 108cd - "
    "108ce 108cf 108d0 - - d0b 36a1 108d3 108d4 108d5 9dd 36a2 8093 108d9 108da 36a3 108dc 108dd "
    "108de - 108df 108e0 108e1 108e2 - 108e3 108e4 - - - 8094 108e6 108e7 108e8 - 478f 108ea "
    "108eb 108ec - 108ed 108ee 108ef - - 108f0 108f1 - - - - - - - - 2e9 36a4 108f4 108f5 108f6 "
    "d0c 2e8c 108f9 108fa 108fb 47d0 8097 108fe 108ff - 8098 10a01 10a02 10a03 - 10a04 10a05 - - "
    "- 36b 209a 809a 809b 10a0a 103b 2e8d 47d1 10a0e 10a0f 10a10 809d 10a12 10a13 - 10a14 10a15 "
    "10a16 10a17 - 10a18 10a19 - - - a8e 36a6 809e 10a1d - 1958 47d3 10a20 10a21 - 10a22 10a23 "
    "10a24 10a25 - 10a26 10a27 10a28 - - - - - - - 10a29 10a2a 10a2b 10a2c - 10a2d 10a2e 10a2f "
    "118c0 - 118c1 118c2 118c3 - - 118c4 118c5 - - - - - - - - 118c6 118c7 - - - 19590 19591 - - "
    "- - - - - - - - - - - - - - - -",
    # category 4
    "5 12 84 63c 1a 20 c5 6c8 db 10a 42e 63de d92 d96 f5dc f5f2 19 3c 216 18d2 30 39 18e 1883 10f "
    "ef 6cf 85f1 c6b d9d 85f0 f5f4 d8 31b 1edb f5f1 10d 1ec 1b28 f5d6 621 7b7 364d 85f2 4ca9 63dc "
    "f5e3 - c40 3104 f6ca f5df c7a 2179 f5d2 f5d3 620b f5e0 f5d5 - f5f5 f5e8 - - 11 37 21c 364e "
    "3a 4e 21d 3d72 266 267 d95 85f4 4ca5 3b94 f6c1 f5f9 1f 4d 3d6 1eb8 38 4f 319 3673 218 1b5 "
    "c68 f5fe 364f 1dcb f5cc f5ce f4 264 18d4 f5eb f7 1ea ee4 f5db 6cc 773 63df f5d4 4ca4 85f8 "
    "f5e4 - 775 1b36 85fc f5d0 d97 364c f5f0 f5fd f6c2 f5d8 f5dd - f5cd f5d1 - - 76 219 2655 7b6b "
    "1b4 31f 18d5 f5f6 1328 132b f6cb f6cd f6ce d9ca d9cb - 98 311 2178 f5cf 189 318 1b37 85f3 "
    "ee8 18d3 85f5 f5d7 85f6 f5d9 f5da - 3bb d9a 85f7 f5de 3da ee9 f5e1 f5e2 4ca6 4ca7 f5e5 - "
    "f5e6 f5e7 - - 4ca8 f5e9 f5ea - 63dd f5ec f5ed - f5ee f5ef - - - - - - 3b8 1b29 85f9 f5f3 "
    "18f6 3b95 85fa f5f7 f5f8 85fb f5fa - f5fb f5fc - - 4cb 1b38 f5ff f6c0 10bd 6ce4 f6c3 f6c4 "
    "f6c5 f6c6 f6c7 - f6c8 f6c9 - - 620a 85fd f6cc - 85fe 85ff f6cf - f6d0 f6d1 - - - - - - f6d2 "
    "f6d3 - - f6d4 f6d5 - - - - - - - - - -",
    # category 5
    "4 15 1dc 1a 30 3bb 386 587 77fd 1b 5a e1e 3a 76 1c3f 5fc e16 efa5 2ff ef6 efb7 775 3840 efa2 "
    "77ff efa3 - 19 63 1c39 5b c4 1dd1 161a 1df0 efc2 39 be 2fee 7a f6 3e53 1c23 3e4e ef93 70a "
    "1c3b efb6 b0c 3bd3 efd6 efb1 efaa - 1f3 3842 efc6 bfa 1def efb9 efc3 ef9a - 584 3870 efcb "
    "1617 ef92 efbe ef95 efaf - efb2 ef9b - efca efae - - - - 14 3c ef5 3f bc 1c3e f92 1f2a ef9e "
    "59 e0 3e4d b1 17e 77a4 1f2b 77fe efc5 ee9 2fed efba 1c22 3e4c efa6 efcd ef96 - 2e 7d 2fef bd "
    "18a ef4b 1dd0 5fd9 ef9d 71 160 709a f7 1f0 ef4a 709b ef90 ef91 1c27 1dfc ef94 1c3a 3e4f ef97 "
    "ef98 ef99 - 3bc 3841 ef9c 1df1 3843 ef9f efa0 efa1 - b0a 3e50 efa4 3e51 3e52 efa7 efa8 efa9 "
    "- 77ef efab - efac efad - - - - 18b 7c8 efb0 e12 1dfd efb3 efb4 efb5 - 7cb 1de8 efb8 1dfe "
    "3bdc efbb efbc efbd - 77fc efbf - efc0 efc1 - - - - 1f1 1616 efc4 161b 3871 efc7 efc8 efc9 - "
    "e17 3bdd efcc 384c efce efcf efd0 efd1 - efd2 efd3 - efd4 efd5 - - - - 5fd8 efd7 - efd8 efd9 "
    "- - - - efda efdb - efdc efdd - - - - - - - - - - - - -",
    # category 6
    "3 12 14 42 15 5d 58 165 13 5f 5c 169 43 205 166 5a8 11 5e 80 16b 5b 2c8 167 b26 41 204 168 "
    "592 103 5a9 2d5 b27",
)

# For each category, in 4096ths of the band's amplitude.
LEVELS = (
    (0, 1606, 3119, 4586, 6049, 7502, 8941, 10406, 11851, 13292, 14736, 16146, 17566, 19351),
    (0, 2229, 4341, 6401, 8471, 10531, 12583, 14588, 16673, 18924),
    (0, 3055, 5998, 8929, 11806, 14680, 17680),
    (0, 4121, 8192, 12259, 16322),
    (0, 5413, 11071, 16315),
    (0, 6785, 14300),
    (0, 8044),
)
VECTOR_LENGTH = (2, 2, 2, 4, 4, 5, 5)
NOMINAL_BITS = (52, 47, 43, 37, 29, 22, 16, 0)
NOISE_GAIN = (0, 0, 0, 0, 0, 0.176777, 0.25, 0.707107)
ROUNDING = (0.3, 0.33, 0.36, 0.39, 0.42, 0.45, 0.5)

Code = dict[tuple[int, ...], str]


def _code(words: str, values: range, length: int) -> Code:
    pairs = zip(product(values, repeat=length), words.split(), strict=True)
    return {symbol: f"{int(word, 16):b}"[1:] for symbol, word in pairs if word != "-"}


ENVELOPE_CODES = [_code(words, range(-12, 12), 1) for words in _ENVELOPE]
VECTOR_CODES = [
    _code(words, range(len(levels)), length)
    for words, levels, length in zip(_VECTORS, LEVELS, VECTOR_LENGTH, strict=True)
]
