id: onebitprecoder_ofdm_precoder
label: OFDM Precoder
category: '[One-Bit Precoder]'
flags: [python]
parameters:
  - id: users
    label: Users
    dtype: int
    default: '16'
  - id: antennas
    label: Antennas
    dtype: int
    default: '128'
  - id: fft_size
    label: FFT size
    dtype: int
    default: '512'
  - id: carriers
    label: Carriers
    dtype: raw
    default: '300'
  - id: prefix
    label: Prefix
    dtype: int
    default: '32'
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
  - id: method
    label: Method
    dtype: string
    default: falm
    options: [falm, amp, squid, zf, zf-ob, wf, wf-ob, mrt, mrt-ob]
    option_labels: [falm, amp, squid, zf, zf-ob, wf, wf-ob, mrt, mrt-ob]
  - id: phases
    label: Phases
    dtype: int
    default: '4'
    options: ['4', '8', '16']
    option_labels: [4 (one-bit), '8', '16']
    hide: ${ 'part' if phases == 4 else 'none' }
  - id: snr_db
    label: SNR (dB)
    dtype: real
    default: '10.0'
    hide: part
  - id: power
    label: Power
    dtype: real
    default: '1.0'
    hide: part
  - id: threads
    label: Threads
    dtype: raw
    default: None
    hide: part
  - id: before_channel
    label: Before any channel
    dtype: enum
    default: '''error'''
    options: ['''error''', '''wait''', '''zeros''']
    option_labels: [Stop with an error, Wait for a message, Send zeros]
    hide: part
  - id: length_key
    label: Length tag
    dtype: string
    default: packet_len
    hide: part
  - id: pilot_carriers
    label: Pilot carriers
    dtype: int
    default: '0'
    hide: ${ 'none' if pilot_carriers else 'part' }
  - id: frame_length
    label: Frame length
    dtype: raw
    default: None
    hide: part
  - id: shaping
    label: Shaping
    dtype: real
    default: '0'
    hide: ${ ('none' if shaping else 'part') if method.startswith('amp') else 'all' }
  - id: quiet
    label: Quiet bins
    dtype: raw
    default: None
    hide: part
inputs:
  - domain: stream
    dtype: complex
    vlen: ${ users }
  - id: channel
    domain: message
    optional: true
outputs:
  - domain: stream
    dtype: complex
    vlen: ${ antennas }
asserts:
  - ${ 1 <= users <= 1024 }
  - ${ 1 <= antennas <= 8192 }
  - ${ order in ((2, 4, 8, 16, 32, 64) if 'psk' in modulation else (4, 16, 64, 256)) }
  - ${ 0 <= prefix <= fft_size }
templates:
  imports: from gnuradio import onebitprecoder
  make: |-
    onebitprecoder.ofdm_precoder(
        users=${users},
        antennas=${antennas},
        fft_size=${fft_size},
        carriers=${carriers},
        prefix=${prefix},
        order=${order},
        modulation=${modulation},
        method=${method},
        phases=${phases},
        snr_db=${snr_db},
        power=${power},
        threads=${threads},
        before_channel=${before_channel},
        length_key=${length_key},
        pilot_carriers=${pilot_carriers},
        frame_length=${frame_length},
        presets={'amp': dict(shaping=${shaping})},
        quiet=${quiet},
    )
  callbacks:
    - set_method(${method})
    - set_snr_db(${snr_db})
documentation: |
  Picks the DAC signs of a whole OFDM symbol in time, for users who listen in frequency.

  Input:
    K complex symbols for each carrier. A channel tag on a symbol's first carrier has the taps.
    channel (optional): the same as a message, a complex vector of L x K x N entries.

  Output: N antenna samples for each time sample, the prefix first. Tags go to the first sample of
  their OFDM symbol, but tx_eob goes to its last, and a burst's length is turned into samples.

  Parameters:
    Users: K, the length of the vectors.
    Antennas: N, each with a pair of DACs.
    FFT size: the length of the DFT.
    Carriers: how many bins about an empty DC carry symbols, by rising frequency; or a list of bins.
    Prefix: the samples of the cyclic prefix. It must cover the taps after the first.
    Order: M, the number of points: 2 to 64 for PSK, and 4, 16, 64 or 256 for QAM.
    Modulation: PSK, or square QAM of unit mean power.
    Method: amp has the lowest BER and is far faster than falm. Options follow a colon, as in
      falm:mu=0.1, and mine.py:name is your own function. It may change while the flowgraph runs.
    Phases: what an antenna can send. 4 is a pair of one-bit DACs; 8 and 16 are finer.
    SNR: what squid, wf and wf-ob design for.
    Power: the total over all antennas.
    Threads: None uses all cores. The output does not depend on it.
    Before any channel: what happens to symbols until the first tag or message.
    Length tag: the key of the tag that has a burst's length.
    Pilot carriers: so many of the carriers get known symbols, and take no input. With 0, users are
      told their gain by tags.
    Frame length: for a function under @onebitprecoder.whole_frame, the OFDM symbols of a frame. None
      takes them from the channel tags, and waits two seconds after the last.
    Shaping: for amp, the weight on the power in the quiet bins. 0 is off; 10 lowers the leakage of
      one-bit DACs by about 5 dB.
    Quiet bins: those that shaping holds down, such as range(160, 192). None takes all that are
      unused.
file_format: 1
