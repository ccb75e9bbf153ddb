id: onebitprecoder_ldpc_decoder
label: LDPC Decoder
category: '[One-Bit Precoder]'
flags: [python]
parameters:
  - id: users
    label: Users
    dtype: int
    default: '24'
  - id: order
    label: Order
    dtype: int
    default: '8'
  - id: modulation
    label: Modulation
    dtype: enum
    default: '''psk'''
    options: ['''psk''', '''qam''']
    option_labels: [PSK, QAM]
    hide: ${ 'part' if 'psk' in modulation else 'none' }
  - id: frame_length
    label: Frame length
    dtype: int
    default: '100'
  - id: code_rate
    label: Code rate
    dtype: real
    default: 1/2
  - id: nr_mapping
    label: 5G mapping
    dtype: bool
    default: 'False'
  - id: first_user
    label: First user
    dtype: int
    default: '0'
    hide: ${ 'none' if nr_mapping and users == 1 else 'part' }
  - id: threads
    label: Threads
    dtype: raw
    default: None
    hide: part
  - id: start_key
    label: Start tag
    dtype: string
    default: codeword_start
    hide: part
  - id: wait
    label: Wait for it
    dtype: bool
    default: 'False'
    hide: part
  - id: each_frame
    label: Each frame is tagged
    dtype: bool
    default: 'False'
    hide: part
  - id: length_key
    label: Length tag
    dtype: string
    default: packet_len
    hide: part
inputs:
  - domain: stream
    dtype: float
    vlen: ${ users * (order.bit_length() - 1) }
outputs:
  - domain: stream
    dtype: byte
    vlen: ${ users }
asserts:
  - ${ 1 <= users <= 1024 }
  - ${ order in ((2, 4, 8, 16, 32, 64) if 'psk' in modulation else (4, 16, 64, 256)) }
  - ${ frame_length >= 1 }
  - ${ 0.2 <= code_rate <= 0.95 }
templates:
  imports: from gnuradio import onebitprecoder
  make: |-
    onebitprecoder.ldpc_decoder(
        users=${users},
        order=${order},
        modulation=${modulation},
        frame_length=${frame_length},
        code_rate=${code_rate},
        nr_mapping=${nr_mapping},
        first_user=${first_user},
        threads=${threads},
        start_key=${start_key},
        wait=${wait},
        each_frame=${each_frame},
        length_key=${length_key},
    )
documentation: |
  Decodes the LDPC code of 5G NR, with the settings of the encoder.

  Input: K log2(M) LLRs, from the soft slicer.

  Output: K bits, one in each byte. The first bit of each codeword has a checks_held tag: K bytes,
  with a 1 for each user whose parity checks all held.

  Parameters:
    Users: K, the length of the vectors.
    Order: M, the number of points: 2 to 64 for PSK, and 4, 16, 64 or 256 for QAM.
    Modulation: PSK, or square QAM of unit mean power.
    Frame length: the symbols of one codeword, or of several equal ones where one would be too long.
      Pilots do not count.
    Code rate: data bits over code bits, from 1/5 to 0.95.
    5G mapping: nr_mapping. The coded bits are scrambled, and lie on QAM as in TS 38.211. Turn it
      on in both the encoder and the decoder, unless the other end cannot have it.
    First user: the number of the first user in the vectors, which selects the scrambling.
    Threads: None uses all cores. The output does not depend on it.
    Start tag: a tag with this key marks a frame's first symbol.
    Wait for it: drops the items before the first such tag.
    Each frame is tagged: also drops the items between a frame or a packet and the next such tag.
    Length tag: the key of a packet's length, which comes out of the decoder as it went in.
file_format: 1
