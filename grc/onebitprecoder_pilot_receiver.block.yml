id: onebitprecoder_pilot_receiver
label: Pilot Receiver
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
  - id: pilots
    label: Pilots
    dtype: int
    default: '8'
  - id: max_cfo
    label: Largest offset
    dtype: real
    default: 5e-4
  - id: first_user
    label: First user
    dtype: int
    default: '0'
    hide: part
  - id: start_key
    label: Start tag
    dtype: string
    default: frame_start
    hide: part
  - id: wait
    label: Wait for it
    dtype: bool
    default: 'False'
    hide: part
  - id: each_frame
    label: Before each frame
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
    dtype: complex
    vlen: ${ users }
outputs:
  - domain: stream
    dtype: complex
    vlen: ${ users }
asserts:
  - ${ 1 <= users <= 1024 }
  - ${ order in ((2, 4, 8, 16, 32, 64) if 'psk' in modulation else (4, 16, 64, 256)) }
  - ${ 1 <= pilots < frame_length }
  - ${ 0 <= max_cfo <= 0.1 }
templates:
  imports: from gnuradio import onebitprecoder
  make: |-
    onebitprecoder.pilot_receiver(
        users=${users},
        order=${order},
        modulation=${modulation},
        frame_length=${frame_length},
        pilots=${pilots},
        max_cfo=${max_cfo},
        first_user=${first_user},
        start_key=${start_key},
        wait=${wait},
        each_frame=${each_frame},
        length_key=${length_key},
    )
documentation: |
  Finds each user's gain, phase, carrier offset and noise variance in each frame, from the pilots and
  the data together.

  Input: K complex receptions.

  Output: the data, on the scale of the constellation, with the tags that the slicers need.

  Parameters:
    Users: K, the length of the vectors.
    Order: M, the number of points: 2 to 64 for PSK, and 4, 16, 64 or 256 for QAM.
    Modulation: PSK, or square QAM of unit mean power.
    Frame length: the vectors of a frame, pilots included.
    Pilots: the known vectors that start a frame.
    Largest offset: of the carrier, in cycles per item.
    First user: its number, which chooses the pilots. One user's own receiver has Users = 1.
    Start tag: a tag with this key marks the first pilot of a frame.
    Wait for it: drops the items before the first such tag.
    Before each frame: also drops those between a frame and the next tag, as bursts need.
    Length tag: the key of a packet's length, which comes out as it went into the sender.
file_format: 1
