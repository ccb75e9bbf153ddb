id: onebitprecoder_precoder
label: One-Bit Precoder
category: '[One-Bit Precoder]'
flags: [python]
parameters:
  - id: users
    label: Users
    dtype: int
    default: '24'
  - id: antennas
    label: Antennas
    dtype: int
    default: '128'
  - id: order
    label: PSK order
    dtype: int
    default: '8'
  - id: method
    label: Method
    dtype: string
    default: falm
    options: [falm, amp-tabu, squid, msm, zf, zf-ob, wf, wf-ob, mrt, mrt-ob, c2po, exact]
    option_labels: [falm, amp-tabu, squid, msm, zf, zf-ob, wf, wf-ob, mrt, mrt-ob, c2po, exact]
  - id: falm_mu
    label: Mu
    dtype: real
    default: '0.01'
    hide: ${ 'part' if method == 'falm' else 'all' }
  - id: falm_penalty
    label: Penalty
    dtype: real
    default: '0.01'
    hide: ${ 'part' if method == 'falm' else 'all' }
  - id: falm_delta
    label: Delta
    dtype: real
    default: '10.0'
    hide: ${ 'part' if method == 'falm' else 'all' }
  - id: falm_threshold
    label: Threshold
    dtype: real
    default: '100.0'
    hide: ${ 'part' if method == 'falm' else 'all' }
  - id: falm_rounds
    label: Rounds
    dtype: int
    default: '12'
    hide: ${ 'part' if method == 'falm' else 'all' }
  - id: falm_iterations
    label: Iterations
    dtype: raw
    default: None
    hide: ${ 'part' if method == 'falm' else 'all' }
  - id: falm_tolerance
    label: Tolerance
    dtype: real
    default: 4e-05
    hide: ${ 'part' if method == 'falm' else 'all' }
  - id: amp_tabu_effort
    label: Effort
    dtype: enum
    default: '''balanced'''
    options: ['''fast''', '''balanced''', '''best''']
    option_labels: [fast, balanced, best]
    hide: ${ 'none' if method == 'amp-tabu' else 'all' }
  - id: amp_tabu_iterations
    label: Iterations
    dtype: raw
    default: None
    hide: ${ 'part' if method == 'amp-tabu' else 'all' }
  - id: amp_tabu_flips
    label: Flips
    dtype: raw
    default: None
    hide: ${ 'part' if method == 'amp-tabu' else 'all' }
  - id: squid_gain
    label: Gain
    dtype: real
    default: '1.0'
    hide: ${ 'part' if method == 'squid' else 'all' }
  - id: squid_iterations
    label: Iterations
    dtype: int
    default: '50'
    hide: ${ 'part' if method == 'squid' else 'all' }
  - id: squid_noise_floor
    label: Noise floor
    dtype: real
    default: '0.4'
    hide: ${ 'part' if method == 'squid' else 'all' }
  - id: c2po_step
    label: Step
    dtype: real
    default: '1.8'
    hide: ${ 'part' if method == 'c2po' else 'all' }
  - id: c2po_rho
    label: Rho
    dtype: real
    default: '1.25'
    hide: ${ 'part' if method == 'c2po' else 'all' }
  - id: c2po_iterations
    label: Iterations
    dtype: int
    default: '24'
    hide: ${ 'part' if method == 'c2po' else 'all' }
  - id: exact_time_limit
    label: Time limit (s)
    dtype: real
    default: '10.0'
    hide: ${ 'part' if method == 'exact' else 'all' }
  - id: polish
    label: Polish
    dtype: bool
    default: 'False'
    hide: ${ 'part' if method not in ('zf', 'wf', 'mrt') else 'all' }
  - id: snr_db
    label: SNR (dB)
    dtype: real
    default: '10.0'
    hide: ${ 'none' if method in ('squid', 'wf', 'wf-ob') else 'part' }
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
inputs:
  - domain: stream
    dtype: complex
    vlen: ${ users }
  - id: channel
    domain: message
    optional: true
outputs:
  - label: x
    domain: stream
    dtype: complex
    vlen: ${ antennas }
  - label: margin
    domain: stream
    dtype: float
    optional: true
asserts:
  - ${ 1 <= users <= 1024 }
  - ${ 1 <= antennas <= 8192 }
  - ${ order in (2, 4, 8, 16, 32, 64) }
  - ${ power > 0 }
  - ${ method in ('falm', 'amp-tabu', 'squid', 'msm', 'zf', 'zf-ob', 'wf', 'wf-ob', 'mrt', 'mrt-ob', 'c2po',
    'exact') }
  - ${ threads is None or threads >= 1 }
templates:
  imports: from gnuradio import onebitprecoder
  make: |-
    onebitprecoder.precoder(
        users=${users},
        antennas=${antennas},
        order=${order},
        method=${method},
        polish=${polish},
        snr_db=${snr_db},
        power=${power},
        threads=${threads},
        before_channel=${before_channel},
        presets={
            'falm': dict(
                mu=${falm_mu},
                penalty=${falm_penalty},
                delta=${falm_delta},
                threshold=${falm_threshold},
                rounds=${falm_rounds},
                iterations=${falm_iterations},
                tolerance=${falm_tolerance},
            ),
            'amp-tabu': dict(
                effort=${amp_tabu_effort},
                iterations=${amp_tabu_iterations},
                flips=${amp_tabu_flips},
            ),
            'squid': dict(
                gain=${squid_gain},
                iterations=${squid_iterations},
                noise_floor=${squid_noise_floor},
            ),
            'c2po': dict(
                step=${c2po_step},
                rho=${c2po_rho},
                iterations=${c2po_iterations},
            ),
            'exact': dict(
                time_limit=${exact_time_limit},
            ),
        },
    )
  callbacks:
    - set_method(${method})
    - set_snr_db(${snr_db})
documentation: |
  Picks the signs that put each user deepest inside its decision wedge.

  Input:
    K complex symbols, with channel tags. Only the phase counts; 0 is an idle user.
    channel (optional): estimates as messages, a complex vector of K x N entries or a PDU of one.

  Output:
    x: N antenna samples. All tags pass, and a message's channel is tagged where it took effect.
    margin (optional): the worst user's safety margin.

  Parameters:
    Users: K, the length of the vectors.
    Antennas: N, each with a pair of one-bit DACs.
    PSK order: M, a power of two from 2 to 64.
    Method: falm is the paper's; amp-tabu has the lowest BER; zf, wf and mrt are not quantised. Type
      a variable's name here to change it while the flowgraph runs. Each method keeps its own options,
      and None leaves an option to the method.
    Polish: follows a one-bit method with a tabu search.
    SNR: what squid, wf and wf-ob design for. It may change while the flowgraph runs.
    Power: the total over all antennas.
    Threads: None uses all cores. The output does not depend on it.
    Before any channel: what happens to symbols until the first tag or message.
file_format: 1
