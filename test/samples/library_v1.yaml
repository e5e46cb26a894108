# A deepc_ros data library. Do not edit it: `deepc inspect` shows what it holds.
/**:
  ros__parameters:
    library_file_data:
      format_version: 1
      input_names: ["drive"]
      output_names: ["speed"]
      rate: "20 Hz"
      past: 4
      horizon: 6
      m: 1
      p: 1
      q: 0
      structure: "hankel"
      paired: true
      rank: 13
      samples: 200
      columns: 190
      scaled: true
      dt: "mpmZmZmZqT8="
      centre: "XKRHDFdKtD/BgsF3pBijPw=="
      spread: "kaY/RlpJ4z+jT7I9rPC4Pw=="
      singular_values: "EjLrGMVFQkBWfTArm9c0QExQcGOBizFAhn7+dsNKMUBD6rlq5R8xQEGx13uaqjBAoj47LOTHLUAPsLbMegssQMlNa0q41ipALqQ/IBhyKkB62Sal54shQGh+ITY/5tE/g4eIiGRQrj9yP6hfTv4BPTXJBc/kG/g8+Lmtvizn8jzd2SMA0RzsPJBLHrkg7uU8rVQwH/RL5DwvIF0yPnHdPA=="
      chosen: ["rank", "ridge"]
      causal: true
      offset_free: true
      ridge: "8WjjiLX45D4="
      response_steps: 8
      fit_percent: "ecO6t/K9WEA="
      offset_free_fit_percent: "OZtsLXm9WEA="
      checksum: "bda8c6f60565e9be7542246bb77a69a89d3aa21a68058bc77625d3982449fe4c"
      matrix: "atfaUtf9E8Cd2CL3fKcUQKp4hB3xLhVAISlBmeE1DcByWqyzxyzjv94VY6zBshdAMyPkuJ0wvL+k5FmZPE0CwMCxa/tthQBA28OF/MGzBMDSCyYTlXIawAqmzlPKeQe/+kOHCEVt9b7lpIWM3HATwAdup9FQAAZAU8rZP2WvFsBNgY9PtOzBPwBMSk6g3B1AVYjoJ5iGDMDX/GawwdL+P1jGNuhCdO8/rgfoMmoDFcC36HQzA5QPQNDZS/OzOAnA6mohnRCWqT/lGmXCzCFyPwyLuRbvvxLA/HxkUB3O8D/tYe1GD+fgv2gw+mCmKCFAKSeqxyQrFcDh6Y2juUD9P+cRY6GRXu2/m0dcFM7tEEAlkDgxIogTQIfscQeebBBAKgIfqZxT8L92nSJS+SyzP3mK45Kmzno/FLT81cVOEcCgGvOus/bzv1fwa/oxJwnASwj5Wr9dFcA4BhnWIM8SwEqChx9D5R7A6kjZiOE92b/dy/sRXl4IQF5gkPJFU+M/G1NY4KCdF8CiaLJEHCvvv9km9bZEQLY/zEgxOSs9fj/7Mtua9U4RwD8WIaur+QPAbZI6UX4zIEAomG9Clk3yP1YHNhnTmvk/uOjZoiBB0j+C+3uIaAUgwAVXa8qmEuI/NwOZSs77E8CIfJ9xMtvwP0YteAJCKt0/X9h791OZtz8uCQ6WUo9+P5rem4eT/A7AU1SyMLSIEcB+tYzq+DUewB5Mou2ePgLA6opE0wHsCkDacOfsJd0CQFj0o5g1OxDA3xJ22EjQFcDoDLI0NGEUQCQx3D7ZuPA/Js70hkr0wT+9q8K+YQW4P/li4iZHV3s/7B8KCD0FCsDQ6OF34u4SwIIOvK7DzARA06L63ijPHkDWQ69zJQb6v2wxadcxSQXA0XjaP6ppGEAX0iUYbaYUwIhXsu4G0QDApkb2EriHBcABB4V+jaDrv/tBvsSYs7c/kIYMgogTcz++GVy8eJ0IwPaary+IGxDAUK0Stn38xz9sllXu3DEfwKxNubmhWxnApf5iAwAxC0ARz53a6nMKQA3L66FEQfY/GwrsZSZ5A8DScAIt60oWQJC3MKcnuMw/x9sImgVstj+GRdgBq5E9P5rFNfXC7QTA0P/WdEwwC8Dqe2R8m+cWQNtlwvgfkPW/6pWfxVhSIUBIEZK+s9YAwC32tsg2pQZAf1QWsfHVEUBbkxZA6xQVQPN5rKtW6tW/NNHxx+1U2T85fzpbr5mzP0u0RKBoDIG/4ZS0GlW3/r+1o0qdpv4HwDgEbw7k/BXAAYM1Iy1rBkBGyR5A1JjxP5ICyHk7jyFAlxmCVPfb0L/WvySFFrkRQAaWyMk3TwzA13wzitudFcBezQ5BiaPHP/jySR7xWqs/fVeKVyXlmr+fXtRBCuAhwFFdsIaloBxA1vV9hVzOCEDkY9Vik9ACwIruX+ii8eW/OR3FFZLFC0CqPS5SFpX+P7qtMUm3JQfAhMHr89vu7z9Hk76GQ4UFwP2uxESKwhBAhcP5Quy2sD9ZeTRmfbt3P1IZs/jxUyTAnt2W+BOtHUC702NYLw3wv7Qf5JGv4Pu/PULPfwcAEEDvWNOkETTjP0uWtjvNowVA6mNtPhH6+r9a3QzGtikDwMwlg7cj4dI/1gU7MDyX9j8+plyzJamPP9OS7aNW21Q/QIpqSNYSJsDbWIrQCUkaQKqua7QhV/K/s19rV/a0DkCd0iVjs7mzvyS2uRYq3vg/fAagv6GP+T8oy22O+UP0P/62Z/zUWPE/tDLWWKG/BUAy5A/W2eTfP2Odb8fbfoK/OUbLxUIFUb/0e67fEgcnwOuaqjyH5hFAl+aiVFZfBsB5SZApwKHJvzUEmwh4gAfAHgj/hfb1C8BfqWsGDIvvPzQO7CpWFQdAGxTGR3VQ8z/V2xaMOBX3vww8oCBO/Mi/vt4O0Dy6lb9Dle829XFjv4Q4bj4VySfAOOYlYbEoAECKKOzFjX8FQKZB7akE5OA/DRKOQyuP9b+VMvOYMtoEwISmcNcGnRDA9zBGXbf2BEDS6rqJqYwAwJmkqAvdD+C/OoBOwDcOwD9LqmsjW2Scv6Gb6azH1mu/AuLPSL3TJ8A9VPXOOKvxv6CcnS4XwQPA3j6Idg6/7b/nqrcG10PvP+oXmZo48+S/Xou0eY8aF8BFsbo8aof0v+fe6WicV/c/7hQyzIR3zD+3kZCfoFDHPwgeUAEDWaC/JgGwrrlNc7/dMrgRpxgnwI1MoaTvgg7AeJwekEI92L/2nBQNHXsPQHEKL5DlYdC/8qugHfMVAcDXNQUTI2DrvyhwZaFPvxDAoPRAEg2nwb8Xa2DpZwr3v0pSRJlRbdi/Pmpscx16or+w91xGHcp8v6odvIZTSibAzJN1lEstFsDQQ8ni+onDv9/8T8XjVvq/H/ogyfMqEMBh0uv+p0/XP4jpD/ZdyfU/RitHIX/AA8AZKCyV0yT5v4vSytxYHwJAhwE8zlICxb+vCxeXM8mlv3qbqVM4loe/z/ayP0USJcARiqgGYikawGYjB6cW3QpAT6ITLksDAcDrXH/3q7QAQDAuyH6uRu6/pFDF9OCXBkA4sOuVwTbpP7t+zTOSSf8/QFh9A/cV+T/c499nPSK9P/vZM7E6+Ku/jKFJM0cZlb80ZaANiDojwK8sFhlbTRzAXusbxhXy5b+AZ6R36wSXP5G93s4IsgJA0BH32DB3EkDcobEGS9kAQBYG0zp4vgpAzaub3IlB479o+m3f+YMAwCcGJp+oVck/wRYWo3z8tb+REs1+fN+lPw=="
