id: sdis_gr_mixture_source
label: PSK Mixture Source
category: '[SDIS]'
flags: [python]

parameters:
- id: sample_rate
  label: Sample Rate
  dtype: real
  default: samp_rate
- id: symbol_rate
  label: Symbol Rate
  dtype: real
  default: samp_rate / 4
- id: modulation
  label: Modulation
  dtype: string
  default: qpsk
  options: [bpsk, qpsk, 8psk, oqpsk, 16qam, 16apsk, pi4dqpsk, 'qpsk,bpsk', '8psk,qpsk']
  option_labels: [BPSK, QPSK, 8PSK, Offset QPSK, 16QAM, 16APSK, pi/4-DQPSK, 'QPSK, BPSK', '8PSK, QPSK']
- id: code
  label: Code
  dtype: string
  default: ''
  options: ['', ccsds, 'ccsds:2/3', 'ccsds:3/4', 'ccsds:5/6', 'ccsds:7/8', 'ccsds,none']
  option_labels: [None, CCSDS 1/2, CCSDS 2/3, CCSDS 3/4, CCSDS 5/6, CCSDS 7/8, 'CCSDS 1/2, none']
  hide: ${ 'none' if code else 'part' }
- id: rolloff
  label: Roll-off
  dtype: real
  default: '0.35'
- id: es_n0_db
  label: Es/N0 (dB)
  dtype: real
  default: '20'
- id: gains
  label: Gains
  dtype: real_vector
  default: '[]'
  hide: ${ 'none' if gains else 'part' }
- id: frequencies
  label: Frequencies (Hz)
  dtype: real_vector
  default: '[]'
  hide: ${ 'none' if frequencies else 'part' }
- id: phases
  label: Phases
  dtype: real_vector
  default: '[]'
  hide: ${ 'none' if phases else 'part' }
- id: timings
  label: Timings
  dtype: real_vector
  default: '[]'
  hide: ${ 'none' if timings else 'part' }
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part

outputs:
- dtype: complex

asserts:
- ${ 0 < sample_rate / 1e5 <= symbol_rate <= sample_rate }
- ${ set(modulation.lower().replace(' ', '').split(',')) <= {'bpsk', 'qpsk', '8psk', 'oqpsk', '16qam', '16apsk', 'pi4dqpsk'} and modulation.count(',') < 3 }
- ${ 0.01 <= rolloff <= 1 }
- ${ es_n0_db >= -100 }
- ${ set(map(len, (gains, frequencies, phases, timings))) <= {0, max(modulation.count(',') + 1, 2)} }
- ${ min(gains, default=0) >= 0 }
- ${ max(map(abs, frequencies), default=0) <= sample_rate / 2 }
- ${ seed >= 0 }

templates:
  imports: import sdis_gr
  make: |-
    sdis_gr.mixture_source(
        ${sample_rate}, ${symbol_rate}, modulation=${modulation}, rolloff=${rolloff}, es_n0_db=${es_n0_db},
        gains=${gains}, frequencies=${frequencies}, phases=${phases}, timings=${timings}, seed=${seed},
        code=${code})
  callbacks:
  - set_gains(${gains})
  - set_es_n0_db(${es_n0_db})

documentation: |-
  Endless raw IQ for tests: two or three PSK signals with random bits on nearly the same carrier, in noise.

  Modulation: one name for two signals of that kind, or one for each, as in qpsk,bpsk,bpsk.
  Code: the K = 7 convolutional code, for all signals or one for each.
  Es/N0: Es is the power of all the signals together.
  Gains (rms amplitudes), Frequencies, Phases (radians) and Timings (symbols) hold one value for each signal. An empty list gives values like the paper's.

  Gains and Es/N0 may change while the flowgraph runs. A gain of 0 turns a signal off.

file_format: 1
