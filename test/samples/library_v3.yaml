# A deepc_ros data library. Do not edit it: `deepc inspect` shows what it holds.
/**:
  ros__parameters:
    library_file_data:
      format_version: 3
      rate: "20 Hz"
      past: 3
      horizon: 3
      m: 1
      p: 1
      q: 0
      structure: "hankel"
      paired: true
      rank: 12
      samples: 1000
      columns: 994
      scaled: true
      dt: "mpmZmZmZqT8="
      centre: "JqTAz7IvsD99zaLycMOtPw=="
      spread: "vyRjWUHI2D/gGq464VjYPw=="
      singular_values: "O+F0P2ZfWkCF0+H5DpA6QHvgbh4vJx5AdQC3QEHjDUAmR8EdUGYFQLZzdBYNyf0/KVMAWhkg9z8u4LnRH9n0P4HumfIV09I//ax2ahglzz99ivwPuoTNP5uYjmgtcc0/"
      own_limits: "AAAAAAAA8P8AAAAAAADwf78hrdwbhbQ/vyGt3BuFtD8AAAAAAADwPwAAAAAAAAAA"
      chosen: ["ridge", "rank"]
      causal: true
      offset_free: true
      ridge: "8WjjiLX45D4="
      response_steps: 3
      fit_percent: "Qv8l7iy7WEA="
      offset_free_fit_percent: "6FEg7au2WEA="
      early_fit_percent: "t2MprQG5WEA="
      rate_share: "mpmZmZmZyT8="
      checksum: "47d54af53d0c8845c3aa459da1dfc11c331da855576986653e69db41f9d4ced6"
      matrix: "YhsouhrhPcC5eIZgi8giwEzZb6ikkfI/P/6gICMk9r+w63wyWhP3P/cIB11yocK/uJwEGlxD2T+Ss1BgpFnlP++EhZAZF26/KRufePbxWj9L4YYbL0ZJvy3BZV7at1+/OhRiB2zkPsBnQpzEN+EUwMTIQdA98fy/LZpwiMj0/7//bnZPgBW9v3xbvWpGI+Y/BLBltFSvcb9YS+4pDcrkv3bL4sYCZbQ/L++QOi60qr/iot2KfDOZv2kvcn645Zo/JIj532FJP8AN6D5ryAbUvz3mbm+A0QrAnuEzsgFQ4r9+Jn9W4DLZv4oQpTARQey/Jq+qbcgd6L9/b9O4Te/RPxI9+gnNXq8/i2LdlAsvlj/Z5nb+4V6tP5FzrpHIkJq/z4olFg0IP8CowjfXn8QSQBqEPejjmAPAvCs9NeNn7j+kq54DDDPwP4EQHmcaZOW/dNGLiONP4T8SBRoVd3rhvwvanw0KsHe/OQ1nMwxGsD+GZgdXFYKov90NXkR/DJq/W8YwhX8mPsD//M3PqTwiQELE0pZS9tk/k4M76rix3j/KLiAgL1T0P7gJGr7G7+U/3IETkOto6L+XEftZRJuIv34d9sZv47K/zL+h2KNYkj8HyZE4/xCDPxvY58Qpca8/oqznlnq9PMAG3ACbn+ooQN7LYD4XzgxA4qxeHC/H979vG18ZYGHdv3/e21Nj5+O/SRNQXjZTrz/uvighPDbKv8AL+z3tqLS/hXw3Xi03rL8SQ+s8O9F+P70eeVS8UaK/dKFPWtfSPMBYzjln9J4nwA8IZJp9tA1AN9kyj+Ej+D9/LFPjspmzP906cjXquN2/gCMyd/FD17/y73v4q9TTvz8t2zlIZ7Q/223IQVVTqr936TAXyFCYv8hOqf4YApg/wqCeW5lAPsAxOqgPdychwPgqvQTc7/A/2iNh1vWMwj9r2ctnkjvivy6C6u9GENw/HmoOvPKqsj+QFKMJ8NnNv9D5AdHaGri/MYxMlYjXvz/j7+z2W5C6P611U7bzuLG/bPQUuXIqP8CxNYQGaeARwFAYbbnQCvG/iVOr5qz6xj/HfaWC3y3wv24PfpFouq4/8wmx2tlAt79/Z+fTnFbSP6tIu1jaUMC//VqUFfK+jT87jH3/SSLEvxUck6MHspY/vg2VElZ+P8B0OAsasRbAPyT/ovPNxfq/o6Bb8h1+7j/uPuCW1+Ddv6tlb37VjJe/56EOVlHO3z/idpIKupDAP19P9R5ll62/bcBGLJBour9n3dVQHSi6P293qKww0bs/jAuDFo01P8AS9aMQ4LESQIOoKxyCJeG/mvKAsVUQ8T+WJLJNwG+nv5hJT6BsbuQ/Ig5xI0pPuD+C2SYcJ1TSP41Hu1NjkK8/wzzoXCT1tr8rmzMh90aHv8JvAXI9lMO/cbgRlrhZPsDMiMxFWUshQDm5VSfqVfo/BPF+OcfvuD+ATreOskTmvx37eUk2B9A/axnJRt+t0j8fcyzjAibSP7QmnkWfj8Q/gHqVGpmTuz9GXVwV/JaNv+Mf5D2SvrE/"
